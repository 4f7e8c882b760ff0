"""The case study of Delikaraoglou, Pinson, Eriksson and Weckesser: its figures and its claims."""
