//! The `moed` command.

fn main() -> std::process::ExitCode {
    moed::__private::main()
}
