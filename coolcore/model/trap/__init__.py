"""The trap and the crystal in it: its shape, its normal modes, and the rf drive."""
