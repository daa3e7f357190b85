# The script that makes the samples needs pandapower and PyPSA, and holds no test.
collect_ignore = ["samples"]
