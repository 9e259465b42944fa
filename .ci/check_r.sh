#!/bin/sh
# R CMD check of the R package, with its tests, against the command in .venv. It needs no network beyond Debian's.
set -eu
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd -P)

# Debian has neither fixest nor mmrm, so their tests run only where those are installed.
packages="knitr lme4 MASS metafor nlme nnet ordinal pscl survey survival glmmTMB"
has_packages() {
    # shellcheck disable=SC2086
    Rscript -e 'invisible(find.package(commandArgs(TRUE)))' $packages
}
if ! has_packages >/dev/null 2>&1 && command -v apt-get >/dev/null; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    # shellcheck disable=SC2046,SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        r-base-core $(printf 'r-cran-%s\n' $packages | tr '[:upper:]' '[:lower:]')
fi
has_packages

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# An empty repository, in place of CRAN, which the check would ask about circles of dependencies.
mkdir -p repository/src/contrib
: >repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$scratch/repository'))" >profile
export R_PROFILE_USER="$scratch/profile" _R_CHECK_FORCE_SUGGESTS_=false
export COOKSCALE_COMMAND="${COOKSCALE_COMMAND:-$root/.venv/bin/cookscale}"

R CMD build "$root/r"
R CMD check --no-manual cookscale_*.tar.gz
grep -hE '^(ok|skipped):' cookscale.Rcheck/tests/*.Rout
if grep -E '^Status:.*WARNING' cookscale.Rcheck/00check.log; then
    exit 1
fi
