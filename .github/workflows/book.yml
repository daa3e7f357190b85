name: Book

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

env:
  # The one setting behind the repository, Binder and Colab buttons and the install commands.
  LMPLIB_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}

jobs:
  build:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Build and test
        run: bash .ci/run
      - name: Put the PDF that the tests printed on the site
        if: matrix.python == '3.11'
        run: cp _build/book.pdf _build/html/
      - if: matrix.python == '3.11'
        uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - if: matrix.python == '3.11'
        uses: actions/upload-artifact@v7
        with:
          name: notebooks
          path: _build/html/_sources/notebooks

  deploy:
    if: github.ref == 'refs/heads/main'
    needs: build
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      contents: write
      id-token: write
      pages: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          name: notebooks
          path: ${{ runner.temp }}/notebooks
      # Colab and Binder open notebooks from a repository, and not from a web site.
      - name: Publish the self-installing notebooks on the colab branch
        run: |
          git switch --orphan colab
          cp -r "$RUNNER_TEMP"/notebooks/. .
          git checkout "$GITHUB_SHA" -- .binder requirements.txt
          echo "git+$LMPLIB_REPOSITORY@$GITHUB_SHA" > .binder/source.txt
          git add -- *.ipynb audits/*.ipynb .binder
          git -c user.name="github-actions[bot]" \
              -c user.email="41898282+github-actions[bot]@users.noreply.github.com" \
              commit -m "Publish the notebooks of $GITHUB_SHA"
          git push --force origin colab
      - id: pages
        uses: actions/deploy-pages@v5

  newest:
    name: Newest dependencies
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Build and test without the pins
        run: PINS= bash .ci/run
