//! The `heatwrap` command.

fn main() -> std::process::ExitCode {
    heatwrap::cli::main()
}
