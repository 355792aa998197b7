"""Records to cells to PDUs to messages, with the context of each circuit; readers and writers."""
