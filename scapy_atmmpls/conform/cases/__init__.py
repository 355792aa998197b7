"""The shipped cases, a module a group. Each is written as a user's own would be."""
