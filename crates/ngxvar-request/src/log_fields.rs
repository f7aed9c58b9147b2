use std::collections::BTreeMap;
use std::fmt;

use ngxvar::TemplateSource;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// The fields of a JSON log, for the host's own config. Give it to
/// [`LogFormat::json`](crate::LogFormat::json).
///
/// It is read from a list whose items are `["ip", "$remote_addr"]`, `{ ip = "$remote_addr" }` or
/// `{ name = "ip", value = "$remote_addr" }`, or from one table. A table keeps its order only if
/// its parser does: YAML's do, and the crate `toml` does with its feature `preserve_order`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct LogFields(Vec<Field>);

type Field = (String, TemplateSource);

impl IntoIterator for LogFields {
    type Item = (String, TemplateSource);
    type IntoIter = std::vec::IntoIter<Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl IntoIterator for &LogFields {
    type Item = (String, TemplateSource);
    type IntoIter = std::vec::IntoIter<Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.clone().into_iter()
    }
}

impl<'de> Deserialize<'de> for LogFields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FieldsVisitor).map(Self)
    }
}

struct FieldsVisitor;

impl<'de> Visitor<'de> for FieldsVisitor {
    type Value = Vec<Field>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list or a table of fields")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .map(|it| it.map(|Item(field)| field))
            .collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect()
    }
}

struct Item(Field);

impl<'de> Deserialize<'de> for Item {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (name, value) = deserializer.deserialize_any(ItemVisitor)?;
        Ok(Self((name, value.try_into().map_err(D::Error::custom)?)))
    }
}

struct ItemVisitor;

impl<'de> Visitor<'de> for ItemVisitor {
    type Value = (String, String);

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one field: a name and a template")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let texts = std::iter::from_fn(|| items.next_element().transpose());
        let texts: Vec<String> = texts.collect::<Result<_, _>>()?;
        <[_; 2]>::try_from(texts)
            .map(Into::into)
            .map_err(|it| A::Error::invalid_length(it.len(), &self))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let entries = std::iter::from_fn(|| entries.next_entry().transpose());
        let mut entries: BTreeMap<String, String> = entries.collect::<Result<_, _>>()?;
        let count = entries.len();
        let field = match count {
            1 => entries.pop_first(),
            2 => entries.remove("name").zip(entries.remove("value")),
            _ => None,
        };
        field.ok_or_else(|| A::Error::invalid_length(count, &self))
    }
}
