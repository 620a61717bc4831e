"""What the kernel calls on request once it has matched a window. Each is compiled apart."""
