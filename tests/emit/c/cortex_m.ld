ENTRY(reset)
MEMORY { flash (rx) : ORIGIN = 0, LENGTH = 256K }
SECTIONS { .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash }
