#!/usr/bin/env bash
# Lints, type-checks and tests the Python in tools/.
set -euo pipefail
# shellcheck source=tools/python.sh
source "$(dirname "$(readlink -f "$0")")/python.sh"
cd "$MDC_ROOT"

MDC_REQUIREMENTS+=(train/requirements.txt)
use_python
install_packages "${MDC_QUALITY_PACKAGES[@]}"
use_plugin

"$MDC_PYTHON" -m ruff format --check tools
"$MDC_PYTHON" -m ruff check tools
"$MDC_PYTHON" -m mypy
PYTHONPATH=$MDC_ROOT/tools "$MDC_PYTHON" -m unittest discover -s tools/tests
