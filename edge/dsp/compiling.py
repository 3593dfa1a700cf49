"""How the kernel is compiled, for this machine or for a box. The build runs this file before gaitbox is installed."""

SOURCES = ("edge/dsp/kernel.c", "edge/dsp/shortcuts.c")
LIBRARY = "edge/dsp/libkernel.so"
FLAGS = (
    *("-std=c11", "-O3", "-Wall", "-Wextra", "-shared", "-fPIC"),
    "-ffp-contract=off",  # Clang and Zig would fuse multiplications with additions, and so round differently
    *("-fno-math-errno", "-fno-trapping-math"),  # these change no value, and let square roots and limits vectorise
)
