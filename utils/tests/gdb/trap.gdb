# From a program's `int $0x30`, steps through the kernel's entry and exit code. At each instruction
# the frame above must be the program's, with the registers that it had.

set language c

define fingerprint
  set $arg0 = (int) $esp + 3 * (int) $ebp + 5 * $ebx + 7 * $ecx + 11 * $edx + 13 * $esi + 17 * $edi
end

while *(unsigned char *) $pc != 0xcd
  stepi
end
set $resume = $pc + 2
fingerprint $before
set $steps = 0
stepi
while $pc != $resume
  up-silently
  fingerprint $now
  if $pc != $resume || $now != $before
    echo wrong frame\n
  end
  select-frame 0
  nexti
  set $steps++
end
printf "back after %d instructions\n", $steps

set language auto
