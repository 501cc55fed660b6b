"""Tables, figures and pages. This package draws results, and computes no physics."""
