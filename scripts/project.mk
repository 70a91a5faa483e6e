# Lets `make` work in a project's folder, where `make check` runs that project's tests alone.

.SILENT:
.NOTPARALLEL:
.PHONY: all check torture debug run doc lint help clean always

ROOT = $(MAKE) --no-print-directory -C .. PROJECT=$(PROJECT) \
	$(if $(SUITE),SUITE="$$(case $$SUITE in (/* | \~*) ;; (*) printf %s/ "$$PWD";; esac)$$SUITE")

all check torture debug run doc lint help clean:
	$(ROOT) $@

# The two files appear where they were asked for.
tests/%.result tests/%.output: always
	$(ROOT) RESULT=$(PROJECT) $@
build/tests/%.result build/tests/%.output: always
	$(ROOT) RESULT=$(PROJECT)/build $(@:build/%=%)
