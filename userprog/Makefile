PROJECT = userprog
include ../scripts/project.mk
