"""A specification over the user's own environment. `sdes_gym` exports the public names.

From the formula to a step: `_translator` runs Go, `_monitor` keeps its table, `arrays` and `_views` show that, and
`_rules` adds the labels and the options. `wrapper` and `vector` step by those rules.

Scores and learning: `_plant` reads an environment's own table, and `_tables` uploads it as a problem. Without one,
`_episodes` samples. `_simulator` serves the environment to a built-in learner, and `_policies` reads what that wrote.
"""
