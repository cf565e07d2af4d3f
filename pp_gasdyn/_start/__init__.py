"""The state before the first step, and the constants of the pipe law that go with it."""
