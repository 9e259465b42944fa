#!/bin/sh
# R CMD check of the R package, with its tests, against the command in .venv. It needs no network beyond Debian's.
set -eu
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd -P)

# Debian has neither fixest nor mmrm, and AER brings many others, so their tests run only where those are installed.
packages="knitr lme4 MASS metadat metafor nlme nnet ordinal pscl survey survival glmmTMB"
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
# An empty repository, in place of CRAN and Bioconductor, which the check would ask about dependencies.
mkdir -p repository/src/contrib
: >repository/src/contrib/PACKAGES
printf 'menu_name\tURL\tdefault\tsource\twin.binary\tmac.binary\n' >repositories
for name in CRAN BioCsoft BioCann BioCexp; do
    printf '%s\t%s\t"file://%s/repository"\tTRUE\tTRUE\tFALSE\tFALSE\n' "$name" "$name" "$scratch"
done >>repositories
echo 'options(repos = c(CRAN = "@CRAN@"))' >profile
export R_REPOSITORIES="$scratch/repositories" R_PROFILE_USER="$scratch/profile" _R_CHECK_FORCE_SUGGESTS_=false
export COOKSCALE_COMMAND="${COOKSCALE_COMMAND:-$root/.venv/bin/cookscale}"

R CMD build "$root/r"
R CMD check --no-manual cookscale_*.tar.gz
grep -hE '^(ok|skipped):' cookscale.Rcheck/tests/*.Rout
if grep -E '^Status:.*WARNING' cookscale.Rcheck/00check.log; then
    exit 1
fi
