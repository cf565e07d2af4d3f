"""What is stored on the nets, and how they are read into a `System`."""
