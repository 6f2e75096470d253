/* QEMU's mps2-an386. It loads the data and clears the memory itself, so nothing is copied at the start. */
ENTRY(reset)
MEMORY { RAM (rwx) : ORIGIN = 0x00000000, LENGTH = 4M }
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > RAM
    .ARM.exidx : { *(.ARM.exidx*) } > RAM
    .init_array : { constructors = .; KEEP(*(.init_array*)) constructors_end = .; } > RAM
    .data : { *(.data*) *(.bss*) *(COMMON) end = .; } > RAM
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
