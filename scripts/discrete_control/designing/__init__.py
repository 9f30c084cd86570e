"""Design a protocol for a system, find how much work it saves, and list the doubts about that."""
