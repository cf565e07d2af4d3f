"""Between the users' nets and files, and the plain arrays of `_data`."""
