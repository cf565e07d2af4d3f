"""The physics with a control law for each set point, solved step by step."""
