# A thin front for Cargo. `make help` lists the targets, and docs/testing.md explains the tests.

define HELP
make                  build the kernel, the tools and the programs into build/
make run              boot to a shell on a disk that lasts     DISK=
make check            run the tests                            TEST= PROJECT= REPEAT= SEED= JOBS= VERBOSE=1
make check SUITE=src  run the tests of a built C Pintos tree   (the same variables)
make check TRACE=file record the timeline of one test          TEST= SEED= SUITE=
make torture          run the tests at full length             (the same variables)
make tests/P/N.result run the test P/N, and leave its .result and .output
make debug TEST=name  stop one test under gdb                  SEED= SUITE=
make bench            measure the kernel                       AGAINST= LAUNCHER= SUITE= TEST= REPEAT=
make labs             list the labs
make handout          write a student's tree for some labs     LAB= DIR=
make grade            run the labs' tests and count the points LAB= SUBMISSION=
make prove-labs       check that each lab can be solved        LAB=
make lint             run the formatter's check and the linters
make doc              build the API pages into build/doc/
make diagnostics      print the compiler's findings as JSON, for an editor
make check-timeline   test the timeline's page in Chromium
make picture          draw the README's timeline again
make install          install into PREFIX/bin and PREFIX/share/pintos
make dist             pack the same files into build/dist/
make setup            install what `make check` needs
make clean            remove build/ and target/, but keep the disks
Add DEBUG=1 to any of them for a kernel whose locals can be read.
KERNELFLAGS= gives options to the kernel, and PINTOSOPTS= to the launcher.
endef

# Only the command line sets these, so that a stray environment variable surprises nobody. They
# reach the recipes through the environment, where spaces and quotes are safe.
export DEBUG =
export TEST =
export PROJECT =
export REPEAT =
export SEED =
export JOBS =
export SUITE =
export KERNELFLAGS =
export PINTOSOPTS =
export VERBOSE =
export TRACE =
export RESULT =
export AGAINST =
export LAUNCHER =
export LAB =
export DIR =
export SUBMISSION =
export DISK = pintos.dsk
export PREFIX ?= $(HOME)/.local
export HELP

# The prefix of an `ld` and an `objcopy` that know the i386.
export BINUTILS ?= $(if $(filter x86_64 i%86,$(shell uname -m)),,i686-linux-gnu-)

SHELL = bash -o pipefail
MAKEFLAGS += --no-print-directory
# Cargo uses every core by itself, and would only warn of the jobserver of `make -j`.
unexport MAKEFLAGS MFLAGS
.NOTPARALLEL:
.SILENT:

# The packages of user programs that the tests run. Those for the host are Cargo.toml's
# `default-members`, and the kernel's are whatever it depends on.
TEST_PACKAGES = test-support userprog-tests vm-tests filesys-tests bench-programs
GUEST_PACKAGES = kernel pintos-user $(TEST_PACKAGES)

CARGO = scripts/with-rust cargo
RUNNER = scripts/with-rust build/runner
GUEST_CARGO = RUSTC_BOOTSTRAP=1 CARGO_TARGET_I686_PINTOS_LINKER=$(BINUTILS)ld $(CARGO)
PROFILE = kernel
kernel: PROFILE = $(if $(filter-out 0,$(DEBUG)),kernel-debug --config boot/debug.toml,kernel)
GUEST = --profile $(PROFILE) --target i686-pintos.json -Zjson-target-spec \
	-Zbuild-std=core,alloc -Zbuild-std-features=compiler-builtins-mem
GUEST_BUILD = $(GUEST_CARGO) build $(GUEST)
ALL_GUEST_CODE = $(GUEST) $(GUEST_PACKAGES:%=-p %) --lib --bins --examples

# Standard input belongs to the shell of `make run`, so no other step may read it.
COLLECT = --message-format=json-render-diagnostics </dev/null | scripts/collect

.PHONY: all product kernel tools programs test-programs host-tests run check torture debug bench \
	labs handout grade prove-labs doc diagnostics check-timeline picture lint install dist setup \
	setup-build setup-run setup-lint setup-browser clean help

all: product test-programs

product: kernel tools programs

kernel:
	$(GUEST_BUILD) -p kernel $(COLLECT) kernel build

tools:
	$(CARGO) build --bins $(COLLECT) tools build/bin

programs:
	$(GUEST_BUILD) -p pintos-user --examples $(COLLECT) programs build/programs

test-programs:
	$(GUEST_BUILD) $(TEST_PACKAGES:%=-p %) $(COLLECT) programs build/tests

host-tests: tools
	$(RUNNER) $@

run: setup-run product
	build/bin/pintos --shell --disk="$${DISK/#\~/$$HOME}" $$PINTOSOPTS -- $$KERNELFLAGS

check torture debug: setup all $(if $(SUITE),,host-tests)
	$(RUNNER) $@

tests/%.result tests/%.output: setup all
	TEST='$@' RESULT="$${RESULT:-.}/$@" $(RUNNER) check

bench: setup-run all
	$(if $(PINTOSOPTS),$(error PINTOSOPTS does not apply to the benchmarks))
	$(RUNNER) $@

labs handout: setup-build
grade prove-labs: setup
labs handout grade prove-labs:
	$(CARGO) run --quiet -p labs -- $@

# Of what the kernel and the user library are made of, our own packages are those with a path.
doc: PACKAGES = $(CARGO) tree -p kernel -p pintos-user -e normal --prefix none | \
	sed -n 's|^\([^ ]*\) [^ ]* (/.*|-p \1|p'
doc: export RUSTDOCFLAGS = $(DOC_LINTS) -A rustdoc::private_intra_doc_links \
	-Zunstable-options --enable-index-page
doc: setup-build
	$(GUEST_CARGO) doc $(GUEST) $$($(PACKAGES)) --no-deps --document-private-items --keep-going
	mkdir -p build
	ln -sfn ../target/i686-pintos/doc build/doc
	echo "Open build/doc/index.html."

# An error on the host must not hide those in the kernel.
diagnostics:
	-$(CARGO) check --all-targets --keep-going --message-format=json
	-$(GUEST_CARGO) check $(ALL_GUEST_CODE) --keep-going --message-format=json

check-timeline: setup-run setup-browser all
	node --test utils/timeline/tests/page.test.js

picture: setup-run setup-browser all
	node utils/timeline/tests/picture.js docs/timeline.png

# Ruff and mypy may live in the virtual environment that the set-up made.
lint: export PATH := $(PATH):$(CURDIR)/target/linters/bin
lint: PYTHON_FILES = $(wildcard utils/gdb/*.py)
lint: DOC_LINTS = -D warnings
lint: setup-lint doc
	$(CARGO) fmt --all --check
	$(CARGO) clippy --all-targets -- -D warnings
	$(GUEST_CARGO) clippy $(ALL_GUEST_CODE) -- -D warnings
	$(if $(filter x86_64,$(shell uname -m)),$(CARGO) check --workspace --all-targets)
	shellcheck -x .ci/run $(filter-out %.mk,$(wildcard scripts/*))
	ruff check --no-cache $(PYTHON_FILES)
	ruff format --no-cache --check $(PYTHON_FILES)
	mypy --strict --cache-dir target/mypy $(PYTHON_FILES)
	cd utils/timeline && node_modules/.bin/eslint --max-warnings 0 . && node_modules/.bin/tsc

install: setup-build product
	scripts/install "$$DESTDIR$${PREFIX/#\~/$$HOME}"

dist: NAME = pintos-$(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)-$(shell uname -m)
dist: setup-build product
	rm -rf build/dist-draft
	trap 'rm -rf build/dist-draft' EXIT; \
		scripts/install build/dist-draft/$(NAME) >/dev/null && \
		tar -C build/dist-draft --owner=0 --group=0 -czf build/dist-draft/$(NAME).tar.gz $(NAME) && \
		rm -rf build/dist-draft/$(NAME) build/dist && mv build/dist-draft build/dist
	echo build/dist/$(NAME).tar.gz

setup:
	scripts/setup check

setup-build setup-run setup-lint setup-browser:
	scripts/setup $(@:setup-%=%)

# The launcher looks for disks in build/, so users keep some there.
clean:
	rm -rf target utils/timeline/node_modules
	for folder in tests $(foreach project,$(dir $(wildcard */Makefile)),$(project)tests $(project)build); \
		do [ ! -d "$$folder" ] || find "$$folder" -depth \
		\( -name '*.result' -o -name '*.output' -o -type d -empty \) -delete; done
	[ ! -d build ] || find build -mindepth 1 -maxdepth 1 ! -name '*.dsk' -exec rm -rf {} +
	for disk in "$$DISK" build/*.dsk; do [ ! -e "$$disk" ] || echo "Kept $$disk."; done
	rmdir build 2>/dev/null || true

help:
	echo "$$HELP"
