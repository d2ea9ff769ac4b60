# Each target sets up .venv by itself: Python 3.11 or later and make are all it takes.

VENV ?= .venv
BIN := $(VENV)/bin
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)

# Most of the installed files are never imported, so pip compiles none, which halves its time.
# Python then compiles those that it needs, and must be allowed to keep them.
pip_install = $(BIN)/pip install --quiet --no-compile
export PYTHONDONTWRITEBYTECODE :=
# A Python newer than the pins may have no wheels for them; it gets the ranges of pyproject.toml instead.
install = $(pip_install) --only-binary numpy,scipy,numba,llvmlite,orjson,pyarrow -c constraints.txt -e '$(1)' \
	|| { echo 'The pinned versions did not install; trying the newest that fit.'; $(pip_install) --prefer-binary -e '$(1)'; }

BROWSER_CLIENT := app/dashboard/static/client
# JavaScript is checked if it begins with `// @ts-check`, as all new files do.
checked_js = $(shell grep -rlx --include='*.js' '// @ts-check' app)
# Checks the client, and writes its types into a folder.
client_types = node_modules/.bin/tsc --ignoreConfig --checkJs --strict --target es2023 --module preserve \
	--declaration --emitDeclarationOnly $(BROWSER_CLIENT)/spectrec.js --outDir

TEST_WORKERS ?= 3

.PHONY: client run demo test check check-js check-package check-compose format pins

## Serve on 127.0.0.1:8000 with the refit worker. Options go in ARGS, as in: make run ARGS="--port 8080"
run: $(VENV)/.runtime
	$(BIN)/spectrec serve $(ARGS)

## The same on a generated shop, in a database of its own, with a storefront at /shop/.
demo: $(VENV)/.runtime
	$(BIN)/spectrec serve --demo $(ARGS)

## Run the tests, or some of them: make test ARGS=tests/solver
## Many tests wait for other processes, so there are more workers than cores.
test: $(VENV)/.dev
	$(if $(ARGS),,$(BIN)/spectrec compile)
	$(BIN)/pytest --numprocesses $(TEST_WORKERS) --dist loadgroup --no-loadscope-reorder $(ARGS)

## Lint, formatting, types and the arrows between packages.
check: $(VENV)/.dev check-js
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

## The part of `check` that needs Node.
check-js: node_modules/.installed
	node_modules/.bin/eslint $(checked_js)
	node_modules/.bin/prettier --check $(checked_js)
	$(client_types) build/types
	diff build/types/spectrec.d.ts $(BROWSER_CLIENT)/spectrec.d.ts || { echo 'Run make format.'; exit 1; }
	node_modules/.bin/tsc

## Install the wheel, and the last commit, in new environments and have the client fetch lists from each.
check-package: $(VENV)/.dev
	SPECTREC_TEST_PACKAGE=1 $(BIN)/pytest tests/package

## Take the Compose stack through a key, an import, a list, a restart, a backup, a restore and a refit on Dask.
## It needs only `docker compose`, and leaves your own stack, .env and data alone.
check-compose:
	bash tests/deployment/check_compose.sh

## Write the sync client, and the client's list options and results, from their sources.
client: $(VENV)/.dev
	$(BIN)/python -m client.generate

format: $(VENV)/.dev node_modules/.installed
	$(BIN)/ruff check --fix
	$(BIN)/ruff format
	node_modules/.bin/prettier --write $(checked_js)
	$(client_types) $(BROWSER_CLIENT)

## Bring constraints.txt in line with pyproject.toml; ARGS=--upgrade moves every pin forward. Needs uv.
pins:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate \
		--custom-compile-command 'make pins' --quiet --output-file constraints.txt $(ARGS)

node_modules/.installed: package.json
	npm install --no-audit --no-fund --ignore-scripts
	@touch $@

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo 'Spectrec needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python'; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing Spectrec into $(VENV); the first time takes about a minute.'
	@$(call install,.)
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing Spectrec and its development tools into $(VENV); the first time takes a few minutes.'
	@$(call install,.[dev])
	@touch $@ $(VENV)/.runtime
