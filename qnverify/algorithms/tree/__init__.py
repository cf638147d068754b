"""The tree convolution algorithm of Lam and Lien (1982). Its recurrence is in `merger`."""
