"""The live loop and its readouts, and the queue of long calculations with its worker."""
