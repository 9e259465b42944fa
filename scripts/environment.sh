# Sourced by the other scripts, once they have set $root to the clone.

# Make sure that $root/.venv has cookscale with these extras. Standard input and output are left alone.
prepare() {
    stamp="$root/.venv/installed-$1"
    wanted="$root
$(cat "$root/pyproject.toml")"
    if [ -x "$root/.venv/bin/python" ] && [ -f "$stamp" ] && [ "$(cat "$stamp")" = "$wanted" ]; then
        return
    fi
    for python in python3 python python3.15 python3.14 python3.13 python3.12 python3.11; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' </dev/null 2>/dev/null; then
            "$python" "$root/scripts/install.py" "$1" "$stamp" "$wanted" </dev/null >&2
            return
        fi
    done
    echo "cookscale needs Python 3.11 or later, and there is none on the PATH." >&2
    exit 1
}
