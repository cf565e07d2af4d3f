"""The native interior-point method and its linear algebra."""
