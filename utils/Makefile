PROJECT = utils
include ../scripts/project.mk
