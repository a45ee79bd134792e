fn main() -> std::process::ExitCode {
    vined_cli::main()
}
