package drivers

import (
	"os"
	"os/exec"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestSearchLibraries(t *testing.T) {
	t.Parallel()
	try(os.ReadDir("testdata")).must(t)
	server := harness.Up(t)
	packages := testenv.Pip(t, "pymongo==4.20.3", "beanie==2.2.0", "langchain-mongodb==0.12.1", "langchain-core==1.9.5")
	for script, want := range map[string]string{
		"beanie_search.py":    "ranked coffee tea\nnegated bread\nduplicate 11000\n",
		"langchain_search.py": "nearest listen 1.0000 silence 0.9082\nfiltered lists banana\ndiverse listen banana\nretrieved silence\n",
	} {
		t.Run(script, func(t *testing.T) {
			cmd := exec.CommandContext(t.Context(), "python3", "testdata/"+script, server.URI)
			// LangChain reports to a service of its own if the environment says so.
			cmd.Env = append(os.Environ(), "PYTHONPATH="+packages, "PYTHONDONTWRITEBYTECODE=1", "LANGSMITH_TRACING_V2=false", "LANGSMITH_TRACING=false")
			if got := testenv.Run(t, cmd); got != want {
				t.Errorf("got:\n%s\nwant:\n%s", got, want)
			}
		})
	}
}
