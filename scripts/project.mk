# Lets `make` work in a project's folder, where `make check` runs that project's tests alone.

.SILENT:
.NOTPARALLEL:
.PHONY: all check torture debug run doc lint help clean always

# Passes on a variable that names a file, so that it still does from the root.
FROM_HERE = $(if $($1),$1="$$(case $$$1 in (/* | \~*) ;; (*) printf %s/ "$$PWD";; esac)$$$1")
ROOT = $(MAKE) --no-print-directory -C .. PROJECT=$(PROJECT) \
	$(call FROM_HERE,SUITE) $(call FROM_HERE,TRACE)

all check torture debug run doc lint help clean:
	$(ROOT) $@

# The two files appear where they were asked for.
tests/%.result tests/%.output: always
	$(ROOT) RESULT=$(PROJECT) $@
build/tests/%.result build/tests/%.output: always
	$(ROOT) RESULT=$(PROJECT)/build $(@:build/%=%)
