"""A specification over the user's own environment. `sdes_gym` exports the public names.

`_monitor` gets the automaton from the binary, and `_rules` adds labels and rewards. The two wrappers step by those.
`_plant` reads an environment's table, `_tables` uploads that as a problem, and `_simulator` serves an environment to
the built-in learners.
"""
