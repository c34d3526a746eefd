"""The four algorithms of Jaillet and Lu, and the conditions of their theorems."""
