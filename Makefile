# Everything lives in .venv and build/. See docs/development.md.

# Distributions optimise their Python with profiles, and pyenv does not. So the system's build of the same version goes
# first, if it can make an environment and has the headers that Triton needs on a GPU.
SYSTEM_PYTHON = /usr/bin/python$(shell python3 -c 'import sysconfig; print(sysconfig.get_python_version())')
IS_COMPLETE := import ensurepip, os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")
PYTHON ?= $(shell $(SYSTEM_PYTHON) -c '$(IS_COMPLETE)' 2>/dev/null && echo $(SYSTEM_PYTHON) || echo python3)
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
BIN := $(CURDIR)/.venv/bin
BUILD := build/develop
SANITIZED := build/sanitized
export PATH := $(BIN):$(PATH)
export CMAKE_BUILD_PARALLEL_LEVEL := $(JOBS)

# The linters are pinned, because a new version may have new opinions.
TOOLS := clang-format==23.1.5 clang-tidy==23.1.7 mypy==2.5.0 ruff==0.17.8 pytest pytest-xdist ipython 'dask[distributed]'
# The kernel libraries of the tests and the survey, with the little that they need of their own dependencies.
LIBRARIES := liger-kernel==0.8.7 flag-gems==5.0.2 fla-core==0.6.2 flash-linear-attention==0.6.2
# Only the survey needs these.
SERVING_LIBRARIES := conch-triton-kernels==1.3 sglang==0.5.5
LIBRARY_NEEDS := einops packaging pyyaml sqlalchemy
# Installs what pyproject.toml lists under a table and a key.
INSTALL_LISTED = $(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["$(1)"]["$(2)"], sep="\n")' \
	> .venv/$(2).txt && $(BIN)/pip install --quiet --requirement .venv/$(2).txt
INSTALL := $(BIN)/pip install --quiet --no-build-isolation --no-deps --editable . --config-settings build-dir=$(BUILD)
# An editable install has none, and under PYTHONDONTWRITEBYTECODE each run would compile the package again.
BYTECODE := $(BIN)/python -m compileall -q python
# The layers that parse input or index raw memory are tested under the sanitizers. The others would take ten times as
# long there, so they are tested in the optimised build, with assertions.
SANITIZED_LAYERS ?= term smt ttir program execute
REASONING_LAYERS = $(filter-out $(SANITIZED_LAYERS),$(notdir $(patsubst %/,%,$(wildcard tests/engine/*/))))
CTEST = $(BIN)/ctest --test-dir $(1) --parallel $(JOBS) --output-on-failure --no-tests=error \
	--tests-regex "^($$(echo $(2) | tr ' ' '|'))$$"
# Huge pages spare clang-tidy most of its page faults, which are dear in a virtual machine.
TIDY = find $(1) -name '*.cpp' | GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16777216 \
	xargs -P $(JOBS) -n 4 $(BIN)/clang-tidy --quiet -p $(BUILD)/tidy/$(1)
APT_INSTALL = if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
	apt-get update -qq && apt-get install -qq -y --no-install-recommends $(1) >/dev/null || echo "$(1) could not be installed"; fi
CXX_FILES = $(shell find src tests -name '*.cpp' -o -name '*.h')

.PHONY: trusted survey mutants respellings fuzz fuzz-wrappers evaluation bench demo test install install-tests test-sanitized test-installed test-engine test-python lint tidy format googletest browser clean

demo: install
	$(BIN)/trilift lift examples/softmax.py:softmax 'f32[M,N]'

# Each of the first stages leaves processors idle at times, so they run side by side. pytest has time limits, and runs alone.
test:
	$(MAKE) --jobs 2 .venv/.builders googletest
	$(MAKE) --jobs 3 --output-sync=target --assume-old=googletest test-installed test-sanitized browser
	$(MAKE) --assume-old=install-tests --assume-old=browser test-python

# These wait until pip has finished with the environment. The sanitized build, which needs little of it, does not.
test-installed: .venv/.libraries
	$(MAKE) --assume-old=googletest lint test-engine tidy

install: .venv/.runtime
	@echo "Building the engine. The first time, this takes a few minutes."
	$(INSTALL)
	$(BYTECODE)

install-tests: .venv/.tools googletest
	@echo "Building the engine, with assertions. The first time, this takes a few minutes."
	$(INSTALL) --config-settings cmake.define.TRILIFT_TESTS=ON --config-settings build.targets=trilift-engine
	$(BYTECODE)

test-engine: install-tests
	cmake --build $(BUILD) --target $(addprefix test-,$(REASONING_LAYERS))
	$(call CTEST,$(BUILD),$(REASONING_LAYERS))

# Mostly not optimised: with the sanitizers, optimising would take far longer than the tests do.
test-sanitized: .venv/.builders googletest
	cmake -S . -B $(SANITIZED) -G Ninja -DTRILIFT_TESTS=ON -DTRILIFT_SANITIZE=ON -DPython_EXECUTABLE=$(BIN)/python
	cmake --build $(SANITIZED) --target $(addprefix test-,$(SANITIZED_LAYERS))
	ASAN_OPTIONS=malloc_context_size=2 LSAN_OPTIONS=suppressions=$(CURDIR)/tests/engine/leaks.txt \
		$(call CTEST,$(SANITIZED),$(SANITIZED_LAYERS))

test-python: install-tests .venv/.libraries browser
	env -u TRILIFT_ENGINE OMP_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses $(JOBS)

survey: install .venv/.libraries
	$(BIN)/pip install --quiet --no-deps $(SERVING_LIBRARIES)
	PYTHONPATH=benchmarks $(BIN)/python -m survey --jobs $(JOBS) $(ARGS)

mutants: install
	PYTHONPATH=tests OMP_NUM_THREADS=1 $(BIN)/python -m mutation --jobs $(JOBS) $(ARGS)

respellings: install
	PYTHONPATH=tests OMP_NUM_THREADS=1 $(BIN)/python -m respelling --jobs $(JOBS) $(ARGS)

fuzz-wrappers: install
	PYTHONPATH=tests OMP_NUM_THREADS=1 $(BIN)/python -m wrapper_fuzzer --jobs $(JOBS) $(ARGS)

CLANG ?= clang++-19
FUZZ_SECONDS ?= 1200
fuzz: install
	cmake -S . -B build/fuzz -G Ninja -DTRILIFT_FUZZ=ON -DCMAKE_CXX_COMPILER=$(CLANG) -DPython_EXECUTABLE=$(BIN)/python
	cmake --build build/fuzz --target fuzz-ir fuzz-capture
	$(BIN)/python tests/fuzz/seeds.py build/fuzz/inputs
	cd build/fuzz && printf 'ir\ncapture\n' | xargs -P $(JOBS) -I NAME \
		./fuzz-NAME inputs/NAME -max_total_time=$(FUZZ_SECONDS) -timeout=60 -artifact_prefix=NAME-

lint: .venv/.tools
	@$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

tidy: install-tests
	$(call TIDY,src)
	$(call TIDY,tests)

format: .venv/.tools
	@$(BIN)/clang-format -i $(CXX_FILES)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

trusted:
	@$(PYTHON) benchmarks/trusted.py

evaluation: install
	$(BIN)/python benchmarks/paper.py $(ARGS)

bench: install .venv/.libraries build/peers/bin/tile-sanitizer
	$(BIN)/python benchmarks/speed.py --tilelens build/peers/bin/tile-sanitizer $(ARGS)

# tilelens pins another Z3, so it gets an environment of its own, which borrows PyTorch and Triton.
PACKAGES := -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
build/peers/bin/tile-sanitizer: .venv/.runtime
	$(BIN)/python -m venv build/peers
	$(BIN)/python $(PACKAGES) > "$$(build/peers/bin/python $(PACKAGES))/borrowed.pth"
	build/peers/bin/pip install --quiet tilelens==3.1.1

# Where this cannot install it, CMake downloads it.
googletest:
	@[ -d /usr/include/gtest ] || $(call APT_INSTALL,libgtest-dev)

# Where this cannot install it, the test of `--html` in a browser is skipped.
browser:
	@command -v chromium >/dev/null || $(call APT_INSTALL,chromium)

clean:
	rm -rf build dist .venv

# An environment keeps the interpreter that made it.
.venv/.builders: pyproject.toml
	[ -x $(BIN)/pip ] || $(PYTHON) -m venv .venv
	$(call INSTALL_LISTED,build-system,requires) cmake ninja
	touch $@

# PyTorch goes first, because its CUDA builds pin their own Triton.
.venv/.runtime: .venv/.builders
	$(BIN)/pip install --quiet torch==2.13.0
	$(call INSTALL_LISTED,project,dependencies)
	touch $@

.venv/.tools: .venv/.runtime Makefile
	$(BIN)/pip install --quiet $(TOOLS)
	touch $@

# After the tools, since two installs must not write to the environment at once.
.venv/.libraries: .venv/.tools Makefile
	$(BIN)/pip install --quiet --no-deps $(LIBRARIES)
	$(BIN)/pip install --quiet $(LIBRARY_NEEDS)
	touch $@
