PROJECT = threads
include ../scripts/project.mk
