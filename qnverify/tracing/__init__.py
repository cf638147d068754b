"""A user's unchanged Python and NumPy code, run on other numbers.

| Module                         | Job                                                        |
|--------------------------------|------------------------------------------------------------|
| `running`                      | One run of a function in a named arithmetic                |
| `rewriting`                    | Compiles a copy of each function, which calls the `hooks`  |
| `exchanging`                   | Chooses what that copy calls in place of each function     |
| `stand_ins`, `scipy_stand_ins` | The libraries' functions, for traced numbers               |
| `lifting`, `integers`          | NumPy's arrays of floats, and its integers that wrap round |
| `numbers`                      | The traced number, which notices a drop back to floats     |
| `kinds`                        | What a traced number holds                                 |

The user's modules are never written to.
"""
