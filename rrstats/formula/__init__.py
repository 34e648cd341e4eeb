"""R's formula language: parse, expand, evaluate. Internal; alone in using formulaic."""
