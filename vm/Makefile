PROJECT = vm
include ../scripts/project.mk
