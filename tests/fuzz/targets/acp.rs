//! Whatever an agent sends, vine answers in whole JSON-RPC messages, and grants no command.

#![no_main]

use vined_agents::{AcpClient, AcpPhase, AcpRules};

const OPENING: &str = r#"{"id":1,"result":{"protocolVersion":1}}
{"id":2,"result":{"sessionId":"s"}}"#;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    for opening in ["", OPENING] {
        let mut client = AcpClient::new(AcpRules::default(), "vine", Vec::new());
        let lines = opening.lines().map(str::as_bytes);
        for line in lines.chain(stream.split(|&byte| byte == b'\n')) {
            client.receive(line);
            if *client.phase() == AcpPhase::Ready {
                client.prompt("Go on.");
            }
            let asks_to_execute = serde_json::from_slice::<serde_json::Value>(line)
                .is_ok_and(|message| message["params"]["toolCall"]["kind"] == "execute");
            for sent in String::from_utf8(client.take_outgoing()).unwrap().lines() {
                let sent: serde_json::Value = serde_json::from_str(sent).unwrap();
                assert_eq!(sent["jsonrpc"], "2.0");
                let is_granted = sent["result"]["outcome"]["outcome"] == "selected";
                assert!(
                    !(asks_to_execute && is_granted)
                        || str::from_utf8(line).unwrap().contains("reject_once")
                );
            }
        }
    }
});
