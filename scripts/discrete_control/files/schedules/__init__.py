"""Writers of schedules: a schedule is a protocol in the words of the engine that will run it."""
