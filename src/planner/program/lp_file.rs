//! The LP file format, which CPLEX, Gurobi, HiGHS, SCIP and CBC read.

use std::fmt::{self, Display};

use super::{Form, Program};

/// Readers limit the length of a line.
const TERMS_PER_LINE: usize = 6;

impl Display for Program<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_key(f)?;
        write!(f, "Minimize\n cost:")?;
        let links = self.variables.iter().take(self.start.network().links().len());
        self.write_terms(f, links.map(|variable| variable.cost).enumerate())?;
        writeln!(f, "\nSubject To")?;
        for row in &self.rows {
            write!(f, " {}:", row.name)?;
            self.write_terms(f, row.terms.iter().copied().filter(|&(_, factor)| factor != 0.0))?;
            writeln!(f, " {} {}", if row.is_equation { "=" } else { "<=" }, row.limit)?;
        }
        writeln!(f, "Bounds")?;
        for variable in &self.variables {
            writeln!(f, " {} <= {} <= {}", variable.range[0], variable.name, variable.range[1])?;
        }
        writeln!(f, "General")?;
        for variable in self.variables.iter().filter(|variable| variable.is_integer) {
            writeln!(f, " {}", variable.name)?;
        }
        writeln!(f, "End")
    }
}

impl Program<'_> {
    /// Ids may hold characters that names may not, so names are numbered and explained up front.
    fn write_key(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let network = self.start.network();
        let model = if self.form == Form::Relaxed { "P'" } else { "P" };
        writeln!(
            f,
            "\\ Model {model} of REAR-BL, written by cablesleep. The cost is in {}.",
            network.objective().unit()
        )?;
        writeln!(f, "\\ nL: the cables on in link L. Hop 2L runs along it, and hop 2L+1 back.")?;
        writeln!(f, "\\ xI_H, yI_H: whether the active path, or the backup, of LSP I takes hop H.")?;
        writeln!(f, "\\ kG_H: the flow on hop H that keeps the ends of hop G connected.")?;
        for (n, link) in network.links().iter().enumerate() {
            writeln!(f, "\\ link {n}: {:?}", link.id)?;
        }
        for lsp in self.lsps.iter().filter_map(|&(slot, ..)| Some((slot, self.start.lsp(slot)?))) {
            writeln!(f, "\\ LSP {}: {:?}", lsp.0, lsp.1.lsp.id)?;
        }
        Ok(())
    }

    fn write_terms(
        &self,
        f: &mut fmt::Formatter<'_>,
        terms: impl Iterator<Item = (usize, f64)>,
    ) -> fmt::Result {
        for (n, (variable, factor)) in terms.enumerate() {
            if n > 0 && n % TERMS_PER_LINE == 0 {
                write!(f, "\n  ")?;
            }
            write!(f, " {} ", if factor < 0.0 { '-' } else { '+' })?;
            if factor.abs() != 1.0 {
                write!(f, "{} ", factor.abs())?;
            }
            f.write_str(&self.variables[variable].name)?;
        }
        Ok(())
    }
}
