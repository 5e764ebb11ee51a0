# Needs Python 3.11+ and a C compiler. Each target sets up what it needs in $(VENV).

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PIP := "$(BIN)/python" -m pip --quiet --disable-pip-version-check
ROOTS := solver worker app
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
CYTHON_SOURCES := $(shell find solver -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

# Pyomo finds the solver by its name.
export PATH := $(BIN):$(PATH)

# Writes a list of pyproject.toml, such as ["build-system"]["requires"], to a requirements file.
requirements = "$(BIN)/python" -c 'import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))$(1), sep="\n")' > $(VENV)/requirements.txt

.PHONY: run test lint format docs pins wheels wheel fuzz bench build dev clean

run: build ## Start the service. ARGS go to `pennon serve`.
	@exec "$(BIN)/pennon" serve $(ARGS)

test: dev ## Run the tests. ARGS go to pytest.
	"$(BIN)/pytest" $(ARGS)

lint: dev ## Check style, types and the direction of imports.
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

format: dev ## Rewrite the code in the project's style.
	"$(BIN)/ruff" check --fix-only
	"$(BIN)/ruff" format

docs: build ## Write the pages that come from the code.
	"$(BIN)/python" docs/generate_options.py > docs/reference/options.md
	"$(BIN)/python" docs/generate_settings.py > docs/reference/settings.md

pins: $(VENV)/pyvenv.cfg ## Pin the image's packages at their newest versions.
	rm -rf build/pins && "$(BIN)/python" -m venv build/pins
	@$(call requirements,["build-system"]["requires"])
	build/pins/bin/pip --quiet install --upgrade --requirement $(VENV)/requirements.txt
	@$(call requirements,["project"]["dependencies"])
	build/pins/bin/pip --quiet install --requirement $(VENV)/requirements.txt
	echo '# What the Dockerfile installs. `make pins` writes this file.' > constraints.txt
	build/pins/bin/pip list --format freeze --exclude pip >> constraints.txt

wheels: $(VENV)/.wheels ## Build and test this system's wheels in wheelhouse/. On Linux that needs Docker.
	"$(BIN)/cibuildwheel" $(ARGS)

wheel: $(VENV)/.wheels ## Without Docker: one manylinux wheel, for PYTHON and this machine's C library.
	rm -rf build/wheel && mkdir -p build/wheel/source
	git ls-files -z | tar --null --files-from - --create | tar --extract --directory build/wheel/source
	$(PYTHON) -m pip wheel --quiet --no-deps --wheel-dir build/wheel build/wheel/source
	"$(BIN)/auditwheel" repair --strip --wheel-dir wheelhouse build/wheel/*.whl

# Builds a second copy of the package, in which only the readers are compiled. Needs GCC on Linux.
fuzz: dev ## Fuzz the .nl reader for ten minutes under AddressSanitizer. ARGS go to the fuzzer.
	rm -rf build/asan && mkdir -p build/asan && cp -R $(ROOTS) examples build/asan
	cp setup.py pyproject.toml README.md LICENSE build/asan
	find build/asan -name '*.pyx' ! -path '*/formats/*' -delete
	cd build/asan && CFLAGS="$(SANITIZE)" LDFLAGS="$(SANITIZE)" "$(BIN)/python" setup.py --quiet build_ext --inplace
	LD_PRELOAD=$$($(CC) -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		PYTHONPATH=build/asan/solver "$(BIN)/python" -m tests.fuzz.nl $(ARGS)

bench: build $(VENV)/.bench ## Compare pennon with Ipopt and POUNCE. Needs Debian 12. Try ARGS=--help.
	@"$(BIN)/python" -m benchmarks.compare $(ARGS)

build: $(VENV)/.built ## Install pennon, and compile what has changed.

dev: build $(VENV)/.tools ## The same, with the tools for tests and lint.

clean: ## Remove the environment and everything compiled.
	rm -rf $(VENV) build dist wheelhouse *.egg-info
	find solver -name '*.so' -delete

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pennon needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

# setuptools reaches several source roots by an import hook, which editors cannot follow and which any folder
# named pennon would hide. So they go on the path too.
define install
@echo "Installing and compiling pennon in $(VENV). This takes a few minutes, once."
@$(call requirements,["build-system"]["requires"])
@$(PIP) install --requirement $(VENV)/requirements.txt
@$(PIP) install --no-build-isolation --editable .
@printf '%s\n' $(ROOTS:%="$(CURDIR)/%") > "$$("$(BIN)/python" -c 'import site; print(*site.getsitepackages()[:1])')/pennon.pth"
endef

# Installing compiles everything. After an edit of the Cython alone, compiling is enough.
$(VENV)/.built: pyproject.toml setup.py $(CYTHON_SOURCES) | $(VENV)/pyvenv.cfg
	$(if $(filter pyproject.toml setup.py,$?),$(install),"$(BIN)/python" setup.py --quiet build_ext --inplace)
	@"$(BIN)/python" -m compileall -q $(ROOTS)
	@touch $@

$(VENV)/.tools: pyproject.toml | $(VENV)/.built
	@echo "Installing the development tools."
	@$(call requirements,["project"]["optional-dependencies"]["dev"])
	@$(PIP) install --requirement $(VENV)/requirements.txt
	@touch $@

$(VENV)/.wheels: | $(VENV)/pyvenv.cfg
	@$(PIP) install cibuildwheel 'auditwheel; sys_platform == "linux"' 'patchelf; sys_platform == "linux"'
	@touch $@

$(VENV)/.bench: pyproject.toml | $(VENV)/.built
	@echo "Installing Pyomo, the power grids and Clarabel."
	@$(call requirements,["project"]["optional-dependencies"]["bench"])
	@$(PIP) install --requirement $(VENV)/requirements.txt
	@touch $@
