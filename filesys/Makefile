PROJECT = filesys
include ../scripts/project.mk
