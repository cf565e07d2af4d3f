"""The public calls, each a path through the layers below."""
