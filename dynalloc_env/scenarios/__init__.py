"""Where instances come from: generators, and replays of what a reader read."""
