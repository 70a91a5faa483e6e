# Lets `make` work in a project's folder, where `make check` runs that project's tests alone.

.SILENT:
.PHONY: all check torture debug

all check torture debug:
	$(MAKE) --no-print-directory -C .. $@ PROJECT=$(PROJECT) \
		$(if $(SUITE),SUITE="$$(case $$SUITE in (/* | \~*) ;; (*) printf %s/ "$$PWD";; esac)$$SUITE")
