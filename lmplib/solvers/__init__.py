"""The solvers' set-up, statuses and interrupts. Arrays in, arrays out.

Each program minimises a cost over variables and rows that lie between bounds. A dual is the
derivative of the least cost by the active bound. A program with no feasible point raises
InfeasibleError, and one that its solver gives up on raises ConvergenceError. Each solver is
imported when it is first needed.
"""
