"""Events, requests, published messages and topics: all that other programs see of the service."""
