"""The one search for a point at which n + 1 rivals decay alike, by varying n numbers.

`space` says what is varied and who the rivals are, `start` finds the point roughly, and `stream`
and `cascade` are the two ways of measuring it. Only `space` may be imported with a config.
"""
