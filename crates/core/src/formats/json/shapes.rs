//! The sequences of field names seen so far, as a tree. A known name costs one comparison of bytes, and no decoding.
//! The tree is bounded, since objects used as maps never stop bringing new names; what does not fit goes on the tape.

pub const EMPTY: u32 = 0;
const MAX_SHAPES: usize = 16_384;
const MAX_BRANCHES: usize = 48;
const MAX_FIELDS: u32 = 256;
const MAX_NAME_BYTES: usize = 128;

#[derive(Default)]
struct Shape {
    parent: u32,
    last_name: String,
    fields: u32,
    /// A name as the file spells it, quotes included, and the shape that it leads to.
    branches: Vec<(Box<[u8]>, u32)>,
}

pub struct Shapes(Vec<Shape>);

impl Default for Shapes {
    fn default() -> Self {
        Self(vec![Shape::default()])
    }
}

impl Shapes {
    /// If `text` starts with a name that has followed `shape` before: the longer shape, and the name's length.
    #[inline]
    pub fn follow(&self, shape: u32, text: &[u8]) -> Option<(u32, usize)> {
        let branches = &self.0[shape as usize].branches;
        branches.iter().find(|(name, _)| text.starts_with(name)).map(|(name, next)| (*next, name.len()))
    }

    pub fn extend(&mut self, shape: u32, spelling: &[u8], name: &[u16]) -> Option<u32> {
        let next = self.0.len();
        let parent = &mut self.0[shape as usize];
        let full = next >= MAX_SHAPES || parent.branches.len() >= MAX_BRANCHES || parent.fields >= MAX_FIELDS;
        if full || spelling.len() > MAX_NAME_BYTES {
            return None;
        }
        let last_name = String::from_utf16(name).ok()?;
        parent.branches.push((spelling.into(), next as u32));
        let fields = parent.fields + 1;
        self.0.push(Shape { parent: shape, last_name, fields, branches: Vec::new() });
        Some(next as u32)
    }

    pub fn names(&self, shape: u32) -> Vec<String> {
        let path = std::iter::successors(self.0.get(shape as usize), |shape| self.0.get(shape.parent as usize));
        let mut names: Vec<_> = path.take_while(|shape| shape.fields > 0).map(|s| s.last_name.clone()).collect();
        names.reverse();
        names
    }
}
