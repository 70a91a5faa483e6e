PROJECT = filesys,disk
include ../scripts/project.mk
