"""LangChain's vector store, with a stand-in for the model. Argument: the connection string."""

import string
import sys

from langchain_core.embeddings import Embeddings
from langchain_mongodb import MongoDBAtlasVectorSearch
from pymongo import MongoClient


class LetterCounts(Embeddings):  # type: ignore[misc]
    def embed_query(self, text: str) -> list[float]:
        return [float(text.count(letter)) for letter in string.ascii_lowercase]

    def embed_documents(self, texts: list[str]) -> list[list[float]]:
        return [self.embed_query(text) for text in texts]


collection = MongoClient(sys.argv[1]).langchain.passages
store = MongoDBAtlasVectorSearch(collection, LetterCounts())
store.create_vector_search_index(
    dimensions=26, filters=["shelf"], wait_until_complete=30
)
texts = ["listen", "lists", "silence", "banana"]
ids = store.add_texts(texts, [{"shelf": i % 2} for i in range(len(texts))])

scored = store.similarity_search_with_score("silent", k=2)
print("nearest", *(f"{found.page_content} {score:.4f}" for found, score in scored))
filtered = store.similarity_search("silent", k=2, pre_filter={"shelf": {"$eq": 1}})
print("filtered", *(found.page_content for found in filtered))
diverse = store.max_marginal_relevance_search("silent", k=2, lambda_mult=0.1)
print("diverse", *(found.page_content for found in diverse))
store.delete(ids[:1])
print("retrieved", store.as_retriever().invoke("silent")[0].page_content)
