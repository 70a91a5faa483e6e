# Macros that tell a debugger where `intr_stubs.rs` keeps the registers of interrupted code. They
# add nothing to the kernel's image.
#
# They write DWARF call-frame information (DWARF 4, section 6.4), as the `.cfi_*` directives do.
# Those cannot mark a signal frame in `.debug_frame`, and only at a signal frame will gdb follow a
# call stack downwards in memory, from a kernel stack to a program's.

.set .Ldwarf_eax, 0
.set .Ldwarf_ecx, 1
.set .Ldwarf_edx, 2
.set .Ldwarf_ebx, 3
.set .Ldwarf_esp, 4
.set .Ldwarf_ebp, 5
.set .Ldwarf_esi, 6
.set .Ldwarf_edi, 7
.set .Ldwarf_eip, 8

# Describes the code from here to `unwind_end`. `kind` is S for a signal frame. The frame's address
# is just above the `eip`, `cs` and `eflags` that the CPU pushed.
.macro unwind_begin kind
90: .pushsection .debug_frame, "", @progbits
91: .long 92f - . - 4, -1               # A common entry: its length and its mark.
    .byte 1
    .asciz "\kind"
    .byte 1, 0x7c, .Ldwarf_eip          # Offsets count words downwards.
    .byte 0x0c, .Ldwarf_esp, 12         # DW_CFA_def_cfa
    .byte 0x80 + .Ldwarf_eip, 3         # DW_CFA_offset
    .byte 0x16, .Ldwarf_esp, 12         # DW_CFA_val_expression: the old `esp` is this address,
    .byte 0x12, 0x38, 0x1c, 0x06        # but look at `cs`:
    .byte 0x33, 0x1a, 0x30, 0x29        # unless its privilege level is 0,
    .byte 0x28, 1, 0, 0x06              # the CPU switched stacks and stored the old `esp` here.
    .balign 4, 0
92: .long 93f - . - 4, 91b, 90b, 94f - 90b
    .popsection
.endm

.macro unwind_end
94: .pushsection .debug_frame, "", @progbits
    .balign 4, 0
93: .popsection
.endm

.macro unwind_rule bytes:vararg
95: .pushsection .debug_frame, "", @progbits
    .byte 0x01                          # DW_CFA_set_loc
    .long 95b
    .byte \bytes
    .popsection
.endm

# From here on, the stack holds `words` words more than the CPU's three.
.macro unwind_depth words
    .set .Ldepth, \words
    unwind_rule 0x0e, 4*(3+.Ldepth)     # DW_CFA_def_cfa_offset
.endm

.macro unwind_pushed register
    unwind_depth .Ldepth+1
    unwind_rule 0x80+.Ldwarf_\register, 3+.Ldepth   # DW_CFA_offset
.endm

.macro unwind_popped register
    unwind_depth .Ldepth-1
    unwind_rule 0x08, .Ldwarf_\register # DW_CFA_same_value
.endm

# Remembers where the registers are, for code further down that is reached by a jump.
.macro unwind_remember
    unwind_rule 0x0a                    # DW_CFA_remember_state
.endm

.macro unwind_recall
    unwind_rule 0x0b                    # DW_CFA_restore_state
.endm
