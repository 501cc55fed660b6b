"""The effective equation, (23)-(29): efficiency factors, cross-section and Saha yields."""
