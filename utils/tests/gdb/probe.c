/* A program in a known state, for gdb to look at. It runs `cat`, and then crashes. */

#include "call.h"

enum { EXEC = 2, WAIT, CREATE, REMOVE, OPEN, WRITE = 9, SEEK, CLOSE = 12, MMAP, CACHE_RESET = 258 };
enum { PAGE = 4096, PAGES = 40 };

char spread[PAGES][PAGE] __attribute__((aligned(PAGE)));

static void touch_pages(void) {
    for (int page = 0; page < PAGES; page++)
        spread[page][0] = 1;
}

static void open_files(void) {
    call(CREATE, "data", 5000, 0);
    void *closed = (void *)call(OPEN, "data", 0, 0);
    void *file = (void *)call(OPEN, "data", 0, 0);
    call(OPEN, "/", 0, 0);
    call(CLOSE, closed, 0, 0);
    call(MMAP, file, 0x10000000, 0);
    call(SEEK, file, 1000, 0);
    call(WRITE, file, (int)"dirty", 5);
    call(REMOVE, "data", 0, 0);
    call(CACHE_RESET, 0, 0, 0);
}

static void run_child(const char *command) {
    call(WAIT, (void *)call(EXEC, command, 0, 0), 0, 0);
}

static void crash(int *nowhere) {
    *nowhere = 1;
}

void _start(void) {
    touch_pages();
    open_files();
    run_child("cat note");
    crash((int *)0x1234);
}
