"""Studies that use only the public interface of pollsys."""
