// Ranks the search's results for a student: the section that teaches a term, then the chapter about
// it, then its glossary entry, then other lessons. Sphinx's own ranking puts every Python module
// first, since "lmplib" holds "lmp".
// biome-ignore lint/correctness/noUnusedVariables: Sphinx's search script reads it
var Scorer = {
  objNameMatch: 30,
  objPartialMatch: 1,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,

  /**
   * @param {[string, string, string, string | null, number]} result Its page, title, anchor,
   *   description and score.
   * @returns {number}
   */
  score: ([page, title, anchor, , score]) => {
    const isLesson = /^notebooks\/[^/]+$/.test(page);
    if (!isLesson) return score;

    // What Sphinx gives to an exact entry of the index: the glossary's, or one from search.py.
    const exactEntry = 100;
    if (score === exactEntry) return 2 * exactEntry;

    const query = new URLSearchParams(window.location.search).get("q") ?? "";
    const words = query.toLowerCase().split(/\s+/);
    const isItsSubject = !anchor && words.every((word) => title.toLowerCase().includes(word));
    return score + (isItsSubject ? exactEntry : 3);
  },
};
