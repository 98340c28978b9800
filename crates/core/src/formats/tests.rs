//! What holds for every parser: no input makes it panic, and where the input is cut does not change the result.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::csv::{Charset, Column, Convention, CsvOptions, CsvParser, Pass, time_zone};
use super::json::JsonParser;
use super::{Input, Progress, Tape, lines};

type Parse = Box<dyn FnMut(Input, &mut Tape) -> Progress>;

fn csv(kind: &str) -> Parse {
    let options = CsvOptions {
        columns: vec![Column::new("a".into(), kind).unwrap()],
        delimiter: None,
        header: true,
        quote: None,
        repeated_hour: Some(Pass::Earlier),
        zone: time_zone(Some("Europe/Berlin")).unwrap(),
        conventions: vec![Convention::DecimalComma, Convention::DayFirst],
    };
    let mut parser = CsvParser::new(Arc::new(options), Charset::Unknown, None).unwrap();
    let mut parse = move |input: Input, tape: &mut Tape| parser.parse(input, tape).unwrap();
    parse(Input { bytes: b"a;\n", at_end: false, max_records: 1 }, &mut Tape::default());
    Box::new(parse)
}

fn parsers() -> Vec<Parse> {
    let mut json = JsonParser::new(true);
    let others: [Parse; 2] = [Box::new(lines::parse), Box::new(move |input, tape| json.parse(input, tape))];
    ["string", "number", "bigint?", "boolean", "timestamp"].into_iter().map(csv).chain(others).collect()
}

/// Each record's tape or cause of failure, then the count of lines, when the bytes arrive `step` at a time.
fn outcomes(mut parse: Parse, bytes: &[u8], step: usize) -> Vec<String> {
    let (mut outcomes, mut start, mut end, mut lines) = (Vec::new(), 0, 0, 0);
    loop {
        let mut tape = Tape::default();
        let progress =
            parse(Input { bytes: &bytes[start..end], at_end: end == bytes.len(), max_records: 1 }, &mut tape);
        let [cells, _, tags, short, long] = tape.sections();
        outcomes.extend((progress.records > 0).then(|| format!("{:?}", [cells, tags, short, long])));
        outcomes.extend(progress.bad.map(|bad| format!("{}: {} {}", lines + bad.line, bad.text, bad.cause)));
        (start, lines) = (start + progress.bytes, lines + progress.lines);
        if start == bytes.len() {
            outcomes.push(lines.to_string());
            return outcomes;
        }
        if progress.bytes == 0 {
            assert!(end < bytes.len(), "the parser is stuck at the end of its input");
            end = bytes.len().min(end + step);
        }
    }
}

fn text() -> impl Strategy<Value = Vec<u8>> {
    let words = "\n|\n|\r\n|\r|\"|\"|;|,|.|:|-|+| |'|{|}|[|]|\\u|\\|é|−|\u{A0}|1|12|234|99999999|2024-03-31|9999-12-31T23:59:59|\
                 0000-01-01|1/2/|Feb|T|02:30|pm|Z|e|(|)|{\"a\":|{}|{}|\r{";
    let word = proptest::sample::select(words.split('|').map(|word| word.as_bytes().to_vec()).collect::<Vec<_>>());
    let piece = prop_oneof![30 => word, 1 => any::<u8>().prop_map(|byte| vec![byte])];
    proptest::collection::vec(piece, 0..60).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn chunking_changes_nothing(bytes in text(), step in 1..4usize) {
        for (whole, chunked) in parsers().into_iter().zip(parsers()) {
            prop_assert_eq!(outcomes(whole, &bytes, bytes.len()), outcomes(chunked, &bytes, step));
        }
    }

    #[test]
    fn the_quick_paths_agree_with_the_general_ones(
        cell in "[0-9]{4}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{3})?Z?|-?[0-9]{1,17}(\\.[0-9]{0,5})?",
        kind in "timestamp|number",
    ) {
        // A leading space leaves the value as it is, but keeps it off the quick paths.
        let [quick, general] = [cell.clone(), format!(" {cell}")].map(|text| {
            let mut tape = Tape::default();
            csv(&kind)(Input { bytes: text.as_bytes(), at_end: true, max_records: 1 }, &mut tape);
            tape.sections().concat()
        });
        prop_assert_eq!(quick, general);
    }
}
