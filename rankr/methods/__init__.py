"""Each procedure's settings, and the steps that the driver takes with them.

A selector adds scikit-learn's interface to a method. The command line needs only the method, and
so does not wait for most of scikit-learn to load.
"""
