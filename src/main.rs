//! The `cablesleep` command.

fn main() -> std::process::ExitCode {
    cablesleep::run_command_line()
}
