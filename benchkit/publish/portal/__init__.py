"""The Voilà portal: who may sign in, their kernels, and the server."""
