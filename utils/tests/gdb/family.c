/* A process with three blocked threads, and its child by `fork`, for gdb to look at. */

#include "call.h"

enum { EXIT = 1, WAIT = 3, OPEN = 6, CACHE_RESET = 258, THREAD_CREATE = 263, THREAD_JOIN = 265 };
enum { LOCK_INIT = 266, LOCK_ACQUIRE, FORK = 273, SBRK };
enum { PAGE = 4096 };

char common[PAGE] __attribute__((aligned(PAGE)));
char copied[PAGE] __attribute__((aligned(PAGE)));
char untouched[PAGE] __attribute__((aligned(PAGE)));
char lock;

static void contend(void) {
    call(LOCK_ACQUIRE, &lock, 0, 0);
}

static void join(void *tid) {
    call(THREAD_JOIN, tid, 0, 0);
}

static void all_is_still(void) {
    call(EXIT, 0, 0, 0);
}

static void child(void) {
    copied[0] = 2;
    /* Each round sleeps for the disk, which lets the parent's threads get to their waits. */
    for (int round = 0; round < 20; round++) {
        call(CACHE_RESET, 0, 0, 0);
        call(OPEN, "missing", 0, 0);
    }
    all_is_still();
}

void _start(void) {
    common[0] = copied[0] = 1;
    *(char *)call(SBRK, (void *)(2 * PAGE), 0, 0) = 1;
    call(LOCK_INIT, &lock, 0, 0);
    call(LOCK_ACQUIRE, &lock, 0, 0);
    call(THREAD_CREATE, join, call(THREAD_CREATE, contend, 0, 0), 0);
    int pid = call(FORK, 0, 0, 0);
    if (pid == 0)
        child();
    call(WAIT, (void *)pid, 0, 0);
    call(EXIT, 0, 0, 0);
}
