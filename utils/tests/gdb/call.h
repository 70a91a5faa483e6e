static int call(int number, const void *first, int second, int third) {
    int result;
    asm volatile("push %4; push %3; push %2; push %1; int $0x30; add $16, %%esp"
                 : "=a"(result)
                 : "r"(number), "r"(first), "r"(second), "r"(third)
                 : "memory");
    return result;
}
