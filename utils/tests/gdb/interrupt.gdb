# Steps to the current function's `ret`, and does there what the CPU does for a timer interrupt.
set language c
set suppress-cli-notifications on
while *(unsigned char *) $pc != 0xc3
  nexti
end
set suppress-cli-notifications off
set $stack = (unsigned *) $esp - 3
set $stack[0] = (unsigned) $pc
set $stack[1] = $cs
set $stack[2] = $eflags
set $esp = $stack
set $eflags &= ~0x200
set $pc = intr20_stub
set language auto
