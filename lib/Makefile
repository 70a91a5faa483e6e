PROJECT = lib
include ../scripts/project.mk
