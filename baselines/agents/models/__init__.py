"""Users' own models, played through the wrappers that they were trained with."""
