//! The `moed` command.

fn main() -> std::process::ExitCode {
    moed::command(std::env::args_os()).into()
}
