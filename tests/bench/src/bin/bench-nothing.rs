//! The trivial program.

#![no_std]
#![no_main]

pintos_user::entry!(|_| ());
